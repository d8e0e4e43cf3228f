"""`stadapt study`."""

import typer

from stadapt.cli.study.calibrate import calibrate
from stadapt.cli.study.evaluate import evaluate
from stadapt.cli.study.features import features
from stadapt.cli.study.opinions import opinions
from stadapt.cli.study.train import train

app = typer.Typer(help="From viewers' ratings to a validated model.", no_args_is_help=True)
for command in (opinions, features, train, evaluate, calibrate):
    app.command()(command)
