import pytest

from tests.web.console.reading import visit
from tests.web.harness import PASSWORD, account, client


def logging_in(home, name, password=PASSWORD, address="/login", **more):
    return visit(client(home), address).submit("Log in", name=name, password=password, **more)


def test_logging_in_leads_to_the_page_that_was_asked_for_and_out_again(home):
    page = logging_in(home, account(home, "auditor"), address="/audit?action=user")

    assert str(page.url).endswith("/audit?action=user")
    assert page.texts("//nav[@aria-label='Console']/a") == [
        "Overview",
        "Events",
        "Subscribers",
        "Audit",
    ]
    page.submit("Log out")
    assert visit(page.client, "/").url.path == "/login"


@pytest.mark.parametrize(
    "elsewhere", ["//other.example", "/\\other.example", "https://other.example"]
)
def test_logging_in_never_leads_to_another_site(home, elsewhere):
    fields = {"name": account(home, "auditor"), "password": PASSWORD, "next": elsewhere}

    assert client(home).post("/login", data=fields).headers["location"] == "/"


def test_a_wrong_password_keeps_the_name_but_not_the_password(home):
    page = logging_in(home, account(home, "auditor"), "not the password")

    assert (page.status, page.value("name"), page.value("password")) == (401, "auditor", None)
    assert "is wrong" in page.error


def test_an_admin_adds_changes_and_disables_a_user(home):
    users = visit(client(home, "admin"), "/users")
    slip = users.submit("Add the user", name="relief", password=PASSWORD, again="other")
    assert "not typed the same" in slip.error
    page = slip.submit("Add the user", password=PASSWORD, again=PASSWORD).follow("relief")
    assert "New alert" in logging_in(home, "relief").text

    page = page.submit("Save the access", role="auditor")
    page.submit("Set the password", password=PASSWORD * 2, again=PASSWORD * 2)
    assert logging_in(home, "relief").status == 401
    assert "relief · auditor" in logging_in(home, "relief", PASSWORD * 2).texts("//header")[0]

    page.submit("Save the access", active=False)
    assert logging_in(home, "relief", PASSWORD * 2).status == 401


@pytest.mark.parametrize("change", [{"role": "operator"}, {"active": False}])
def test_an_admin_cannot_lock_themselves_out(home, change):
    page = visit(client(home, "admin"), "/users/admin").submit("Save the access", **change)

    assert "your own access" in page.error


def test_a_token_is_shown_once_and_works_until_it_is_revoked(home):
    address = f"/users/{account(home, 'operator', 'script')}"
    page = visit(client(home, "admin"), address)
    assert "no number of days" in page.submit("Make a token", label="feed", days="many").error

    (secret,) = page.submit("Make a token", label="feed", days="30").texts("//*[@id='secret']")

    def asking():
        return client(home).get("/api/v1/me", headers={"Authorization": f"Bearer {secret}"})

    assert asking().json()["user"]["name"] == "script"
    later = visit(page.client, address)
    assert secret not in later.text
    assert "Revoked" in later.submit("Revoke").text
    assert asking().status_code == 401


def test_an_officer_changes_their_own_password_and_stays_logged_in_only_there(home):
    here, elsewhere = (client(home, "operator", "changer") for _ in range(2))
    del here.headers["X-CSRF-Token"]
    here.cookies.clear()
    form = visit(here, "/password").submit("Log in", name="changer", password=PASSWORD)
    new = {"password": PASSWORD * 2, "again": PASSWORD * 2}
    assert "is wrong" in form.submit("Change", current="a guess", **new).error

    assert "password is changed" in form.submit("Change", current=PASSWORD, **new).text

    assert visit(elsewhere, "/").url.path == "/login"
    assert logging_in(home, "changer").status == 401
    assert logging_in(home, "changer", PASSWORD * 2).status == 200


def test_a_stolen_token_cannot_guess_its_way_to_a_new_password(make_home):
    api = client(make_home(), "auditor")

    def change(current):
        body = {"current": current, "password": PASSWORD * 2}
        return api.put("/api/v1/me/password", json=body).status_code

    assert change(PASSWORD) == 204
    assert [change(PASSWORD) for _ in range(6)] == [422] * 5 + [429]
