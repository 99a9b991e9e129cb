"""The error of a request that cannot be met."""

from http import HTTPStatus


class Refusal(Exception):
    """Its message is shown to the user."""

    def __init__(self, message: str, status: HTTPStatus = HTTPStatus.BAD_REQUEST) -> None:
        super().__init__(message)
        self.status = status
