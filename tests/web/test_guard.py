import logging

import pytest
from fastapi import Request, Response

from gateway.web.access import log_in
from gateway.web.app import create_app
from gateway.web.guard import LARGEST_BODY, LARGEST_STRANGERS_BODY
from tests.homes import new_home
from tests.web.harness import PASSWORD, account, client


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    with new_home(tmp_path_factory.mktemp("guard")) as home:
        yield home


@pytest.fixture(scope="module")
def app(home):
    app = create_app(home)

    @app.get("/api/defect")
    def defect():
        raise ZeroDivisionError("a secret of the code")

    @app.post("/api/enter")
    def enter(request: Request, response: Response):
        log_in(request, response, account(home, "admin"), PASSWORD)

    return app


@pytest.mark.parametrize("path", ["/healthz", "/", "/nowhere", "/api/v1/me", "/api/defect", "/%00"])
def test_every_answer_has_the_security_headers(home, app, path):
    headers = client(home, app=app).get(f"https://testserver{path}").headers
    assert "default-src 'none'" in headers["Content-Security-Policy"]
    assert "unsafe" not in headers["Content-Security-Policy"]
    assert (headers["X-Content-Type-Options"], headers["Cache-Control"]) == ("nosniff", "no-store")
    assert "Strict-Transport-Security" in headers


def test_a_defect_goes_to_the_log_and_not_to_the_client(home, app, caplog):
    answer = client(home, app=app).get("/api/defect")
    assert answer.status_code == 500
    assert "secret" not in answer.json()["error"]
    assert "a secret of the code" in caplog.text


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize(
    ("role", "path", "size", "status"),
    [
        (None, "drafts", LARGEST_STRANGERS_BODY + 1, 413),
        ("operator", "drafts", LARGEST_STRANGERS_BODY + 1, 422),
        ("operator", "drafts", LARGEST_BODY + 1, 413),
        ("operator", "reports", LARGEST_BODY + 1, 413),
    ],
)
def test_bodies_are_limited(home, app, role, path, size, status, chunked):
    body = b" " * size
    answer = client(home, role, app=app).post(
        f"/api/v1/{path}", content=iter([body]) if chunked else body
    )
    assert ("Content-Length" in answer.request.headers) != chunked
    assert answer.status_code == status


def test_a_login_gives_a_guarded_cookie_but_not_to_another_site(home, app):
    def enter(**headers):
        return client(home, app=app).post("https://testserver/api/enter", headers=headers)

    cookie = enter(Origin="https://testserver").headers["Set-Cookie"]
    assert {"HttpOnly", "SameSite=lax", "Secure"} <= set(cookie.split("; "))
    assert enter(Origin="https://other.example").status_code == 403
    assert enter(**{"Sec-Fetch-Site": "same-site"}).status_code == 403


def test_the_log_names_the_user_and_never_a_token(home, app, caplog):
    caplog.set_level(logging.INFO, "gateway")
    token, auditor = "abcdefgh234567abcdefgh2345", client(home, "auditor", app=app)
    for path in (f"/acknowledge/{token}", f"//Acknowledge/{token}>", f"/api/v1/me?t={token}"):
        auditor.get(f"http://testserver{path}")
    lines = [record.fields for record in caplog.records if record.name == "gateway.web.guard"]
    assert [line["user"] for line in lines][::2] == [None, "auditor"]
    assert token not in repr(lines)
