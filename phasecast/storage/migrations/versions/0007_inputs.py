"""Store states and readings so that a day changes few pages."""

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    pass
