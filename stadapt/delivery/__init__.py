"""From ladders to a stream: plan, encode, package and verify. workflow.py runs the steps."""
