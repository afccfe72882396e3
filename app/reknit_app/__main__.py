from reknit_app.cli import main

raise SystemExit(main())
