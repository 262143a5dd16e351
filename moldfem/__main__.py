from moldfem.cli import main

main()
