"""`python -m risnet`."""

from risnet.cli.main import main

raise SystemExit(main())
