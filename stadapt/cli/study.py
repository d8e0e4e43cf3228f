"""`stadapt study`."""

import typer

from stadapt.cli.calibrate import calibrate
from stadapt.cli.evaluate import evaluate
from stadapt.cli.features import features
from stadapt.cli.opinions import opinions
from stadapt.cli.train import train

app = typer.Typer(help="From viewers' ratings to a validated model.", no_args_is_help=True)
for command in (opinions, features, train, evaluate, calibrate):
    app.command()(command)
