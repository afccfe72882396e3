"""`reknit download-model`: fetch the recognition model, or switch it off."""

import argparse

import reknit
from reknit_app.commands.messages import say
from reknit_app.commands.terminal import progress_bar


def run(arguments: argparse.Namespace) -> int:
    """Do what the arguments say, and return the exit status."""
    if arguments.switch_off:
        reknit.enable_model(False)
        say("the recognition model is switched off; `reknit download-model` switches it on again")
        return 0
    with progress_bar() as bar:
        path = reknit.download_model(progress=bar.callback(0, ""), file=arguments.file)
    say(f"the recognition model is ready, in {path}")
    return 0
