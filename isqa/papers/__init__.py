"""One folder for each paper that isqa reproduces. The harness is given a paper as a value."""

from isqa.papers.lee_wright import LeeWright

PAPER = LeeWright()  # The one that the command line and the workflow use.
