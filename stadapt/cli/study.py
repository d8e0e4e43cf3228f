"""`stadapt study`."""

import typer

from stadapt.cli.calibrate import calibrate

app = typer.Typer(help="From viewers' ratings to a validated model.", no_args_is_help=True)
for command in (calibrate,):
    app.command()(command)
