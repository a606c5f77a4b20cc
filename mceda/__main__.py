from mceda.cli import main

main()
