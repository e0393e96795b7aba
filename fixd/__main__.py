from fixd.cli import main

main()
