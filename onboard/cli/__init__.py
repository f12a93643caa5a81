"""`dgpmpc-onboard`: the command line on the Pi."""

from onboard.cli.dispatch import run

COMMANDS = {
    name: f"onboard.cli.{name}:{name}"
    for name in ("fly", "check", "serve", "keys", "flash", "bench")
}


def main() -> None:
    run(
        "dgpmpc-onboard",
        "Fly a Crazyflie. Example: dgpmpc-onboard check --config config.toml",
        COMMANDS,
    )
