from densketch_cli.main import main

main()
