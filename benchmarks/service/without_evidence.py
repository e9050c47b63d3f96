"""The `tapwise` command with a server that gathers no evidence for models: the yardstick for their cost."""

from tapwise.cli.main import main
from tapwise.sessions.evidence import KeptEvidence

if __name__ == "__main__":
    KeptEvidence.add = lambda *_: None
    main()
