# The nodes' size is not known here, and any node can give one CPU. `--config` overrides this.
threads: 1
