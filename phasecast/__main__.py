from phasecast.daemon.cli import main

main()
