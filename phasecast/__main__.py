"""Where the ``phasecast`` program starts. Each worker process imports this too, so it is light."""

import gc


def main() -> None:
    # Imports make objects by the hundred thousand and next to no garbage. Looking for it, at the
    # default rate and again at exit, would take a fifth of a short command's time.
    gc.set_threshold(20_000)
    from phasecast.daemon import cli

    try:
        cli.main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    main()
