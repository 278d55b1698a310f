import pytest

from gateway.errors import InputError
from gateway.intake.text import MAX_BYTES, decode, read_bytes


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_unicode_shows_itself(encoding, line_end):
    text = "name\nDurrës\nΑθήνα\n"
    assert decode(text.replace("\n", line_end).encode(encoding), "f", "cp1254") == text


@pytest.mark.parametrize(
    ("text", "code_page"),
    [
        ("Cefalù, Forlì, Valle d’Aosta, 41°17'", "cp1252"),
        ("Proteção Civil, Setúbal, Olhão, A Coruña, Sète, Île-Rousse, Tromsø", "cp1252"),
        ("Reykjavík, Seyðisfjörður, Þorlákshöfn", "cp1252"),
        ("Durrës – porto", "cp1252"),
        ("Αθήνα, Κως, Λιμεναρχείο Ρόδου", "cp1253"),
        ("ΗΡΑΚΛΕΙΟ, ΧΑΝΙΑ", "cp1253"),
        ("İzmir, Muğla", "cp1254"),
        ("Kuşadası, Çeşme, GÖKÇEADA", "cp1254"),
    ],
)
def test_western_greek_and_turkish_code_pages_show_by_their_words(text, code_page):
    assert decode(text.encode(code_page), "f") == text


@pytest.mark.parametrize(
    ("text", "code_page"),
    [
        ("Muğla", "cp1254"),  # as Muðla it could be Icelandic
        ("Варна, Бургас, Созопол", "cp1251"),
        ("Poreč, Šibenik", "cp1250"),
        ("Korčula", "cp1250"),
        ("Ploče", "cp1250"),
        ("Constanţa", "cp1250"),
        ("Timişoara", "cp1250"),
        ("Međugorje", "cp1250"),
        ("Gdańsk", "cp1250"),
        ("الإسكندرية", "cp1256"),
        ("Cefalù, Durrës", "cp850"),
        ("Setúbal, Cefalù", "mac-roman"),
    ],
)
def test_an_unclear_code_page_is_asked_for(text, code_page):
    data = f"name\n{text}".encode(code_page)
    with pytest.raises(InputError, match=r"unclear: line 2 has .* Save it as UTF-8"):
        decode(data, "f")
    assert decode(data, "f", code_page) == f"name\n{text}"


@pytest.mark.parametrize(
    ("data", "encoding", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", None, "not a text file"),
        (b"\xff\xfea", None, "not valid utf-16"),
        (b"\xe9", "klingon", "is no encoding"),
        (b"\xe9", "zip", "is no encoding"),
    ],
)
def test_what_is_not_text_is_refused(data, encoding, cause):
    with pytest.raises(InputError, match=cause):
        decode(data, "f", encoding)


def test_a_missing_file_a_folder_and_a_huge_file_are_named(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    for name, cause in ("absent", "No such file"), (".", "directory"), ("huge", "limit of 64 MB"):
        with pytest.raises(InputError, match=cause):
            read_bytes(tmp_path / name)
