from epirun.cli.main import main

main()
