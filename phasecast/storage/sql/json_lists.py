"""Lists of whole numbers as JSON text, which the views of both databases read exactly."""

import json

as_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode
