"""The pages that `--report` writes. These modules need the plots extra, and are imported only to write one."""
