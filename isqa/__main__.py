from isqa.cli import run

raise SystemExit(run())
