from isqa.cli import main

raise SystemExit(main())
