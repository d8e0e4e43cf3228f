"""`stadapt study`."""

from stadapt.cli.help import command_group
from stadapt.cli.study.calibrate import calibrate
from stadapt.cli.study.evaluate import evaluate
from stadapt.cli.study.features import features
from stadapt.cli.study.opinions import opinions
from stadapt.cli.study.train import train

app = command_group(
    "Research tools: from viewers' ratings to a validated quality model.",
    opinions,
    features,
    train,
    evaluate,
    calibrate,
)
