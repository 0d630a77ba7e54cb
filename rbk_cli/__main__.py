"""``python -m rbk_cli`` is ``rbk``."""

from rbk_cli.cli.main import main

if __name__ == "__main__":
    main(prog_name="rbk")
