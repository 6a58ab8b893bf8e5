"""Why a delivery failed, in words that cannot hold a secret."""

from http.client import responses


def no_answer(seconds: float) -> str:
    return f"no answer within {seconds:g} s; check the receiver, or raise timeout_seconds"


def refusal(status: int) -> str:
    if 300 <= status < 400:
        mend = "redirects are not followed, so give the final url"
    elif status == 429 or status >= 500:
        mend = "it may be busy or down"
    elif status == 413:
        mend = "raise its limit on the size of a request"
    else:
        mend = "check the url and the credentials"
    return f"the receiver answered {status} {responses.get(status, '')}".strip() + f"; {mend}"
