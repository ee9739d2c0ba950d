from qka_bloqs.cli import main

main()
