format: jb-book
root: book/01-introduction
parts:
  - caption: Start
    numbered: 3
    chapters:
      - file: book/01-quickstart
  - caption: The method
    numbered: 3
    chapters:
      - file: book/02-model
      - file: book/03-splines
      - file: book/04-kernels
      - file: book/05-anova-test
      - file: book/06-selection
  - caption: The evidence
    numbered: 3
    chapters:
      - file: book/07-testing-study
      - file: book/08-selection-study
      - file: book/09-sp500
  - caption: Beyond the paper
    numbered: 3
    chapters:
      - file: book/10-score-test
      - file: book/11-forecasting
      - file: book/12-multiplicative
      - file: book/13-your-own-data
  - caption: "Appendices: the paper"
    chapters:
      - file: book/paper-map
      - file: book/proofs
      - file: book/reproduction
      - file: book/paper-module
  - caption: "Appendices: our methods"
    chapters:
      - file: book/score-details
      - file: book/score-proof
      - file: book/multiplicative-details
      - file: book/additive-details
      - file: book/self-check
      - file: book/benchmarks
  - caption: "Appendices: the package"
    chapters:
      - file: book/setup
      - file: book/reference
      - file: book/timing
      - file: book/files
      - file: book/contributing
  - caption: Look-up
    chapters:
      - file: book/glossary
      - file: book/notation
      - file: book/bibliography
