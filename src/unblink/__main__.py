from unblink.cli import main

main()
