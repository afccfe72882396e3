"""`reknit download-model`: fetch the models, or switch them off."""

import argparse
import warnings

import reknit
from reknit.recognition.model_file import MODELS, missing_models
from reknit_app.commands.messages import say
from reknit_app.commands.terminal import progress_bar


def run(arguments: argparse.Namespace) -> int:
    """Do what the arguments say, and return the exit status."""
    if arguments.switch_off:
        reknit.enable_model(False)
        say("the models are switched off; `reknit download-model` switches them on again")
        return 0
    with progress_bar() as bar, warnings.catch_warnings(record=True, action="always", category=UserWarning) as failures:
        path = reknit.download_model(progress=bar.callback(0, ""), file=arguments.file)
    for failure in failures or ():
        say(str(failure.message))
    missing = missing_models()
    if not missing:
        say(f"the recognition and outlining models are ready, in {path.parent}")
        return 0
    for model in MODELS:
        if model not in missing:
            say(f"{model.title} is ready, in {model.path}")
        elif not failures:
            say(f"{model.title} is still missing: run this without --from, or with a copy of {model.address}")
    return 0
