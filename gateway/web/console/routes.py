"""Every page of the console, as one router."""

from fastapi import APIRouter

router = APIRouter(include_in_schema=False)
