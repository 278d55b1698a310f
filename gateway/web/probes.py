"""For load balancers and monitoring. They need no login, and name no person, place or address."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from gateway.web.access import CurrentHome
from gateway.web.metrics import Metrics

router = APIRouter(include_in_schema=False)


# The two probes are `async`, so that they answer while every worker thread is busy.
@router.api_route("/healthz", methods=["GET", "HEAD"])
async def health() -> Response:
    return JSONResponse({"alive": True})


@router.api_route("/readyz", methods=["GET", "HEAD"])
async def readiness(request: Request) -> Response:
    problem = request.app.state.readiness.problem()
    return JSONResponse({"ready": not problem, "problem": problem}, 503 if problem else 200)


@router.get("/metrics")
def metrics(request: Request, home: CurrentHome) -> Response:
    text = generate_latest(Metrics(home, request.app.state.readiness))
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
