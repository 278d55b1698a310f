# From the project's root: docker build --file deploy/Dockerfile --tag tsunami-gateway .

FROM python:3.11-bookworm AS build
COPY . /source
RUN python -m venv /opt/tsunami-gateway \
    && /opt/tsunami-gateway/bin/pip install --no-cache-dir \
        --constraint /source/constraints.txt "/source[postgresql]"

FROM python:3.11-slim-bookworm
# cutde, which computes the sea floor's displacement, uses OpenMP.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libgomp1 \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 10001 --user-group tsunami-gateway \
    && install -d -o tsunami-gateway -g tsunami-gateway -m 0700 \
        /var/lib/tsunami-gateway /var/cache/tsunami-gateway /var/backups/tsunami-gateway
COPY --from=build /opt/tsunami-gateway /opt/tsunami-gateway
ENV PATH=/opt/tsunami-gateway/bin:$PATH \
    TSUNAMI_GATEWAY_HOME=/var/lib/tsunami-gateway \
    NUMBA_CACHE_DIR=/var/cache/tsunami-gateway/numba \
    MPLCONFIGDIR=/var/cache/tsunami-gateway/matplotlib
USER 10001
WORKDIR /var/lib/tsunami-gateway
EXPOSE 8080
HEALTHCHECK --interval=10s --start-period=120s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/readyz', timeout=5)"]
ENTRYPOINT ["tsunami-gateway"]
CMD ["serve", "--host", "0.0.0.0"]
