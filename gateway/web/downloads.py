"""Answers that a browser saves as a file."""

from urllib.parse import quote

from fastapi import Response


def download(content: bytes, name: str, media_type: str) -> Response:
    disposition = f"attachment; filename*=UTF-8''{quote(name, safe='')}"
    return Response(content, headers={"Content-Disposition": disposition}, media_type=media_type)


def download_csv(table: str, name: str) -> Response:
    return download(table.encode("utf-8-sig"), name, "text/csv")  # Excel needs the mark
