title: "archmx: what drives volatility?"
author: The archmx developers
copyright: "2026"

# The chapters hold their outputs: `make refresh` writes them and `make test` checks them.
execute:
  execute_notebooks: "off"

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath, substitution]

bibtex_bibfiles: [book/references.bib]

html:
  home_page_in_navbar: true

sphinx:
  local_extensions:
    archmx_book: book/_ext
  config:
    # In place of Jupyter Book's list, whose sphinx_thebe logs an error on every page.
    extensions:
      - archmx_book
      - jupyter_book
      - myst_nb
      - sphinx.ext.autodoc
      - sphinx.ext.autosummary
      - sphinx.ext.napoleon
      - sphinx-mathjax-offline
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinx_proof
      - sphinx_reredirects
      - sphinx_togglebutton
      - sphinxcontrib.bibtex
    autodoc_typehints: none
    autosummary_generate: false
    bibtex_reference_style: author_year
    bibtex_default_style: by-surname
    copybutton_prompt_is_regexp: true
    copybutton_prompt_text: '>>> |\.\.\. ' # of an example, copy the code alone
    default_role: py:obj # so that `fit` in a docstring is a link
    html_context: { default_mode: auto } # without this every page logs an error
    html_copy_source: false # a page offers its reader's notebook instead
    html_js_files: [book.js]
    html_search_scorer: book/_static/scorer.js
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_theme_options:
      navbar_persistent: [] # without this the sidebar button does nothing
      use_download_button: true
      home_page_in_toc: true
    include_patterns: ["book/*"] # whatever else lies in the checkout, such as an environment
    napoleon_custom_sections: [[Attributes, params_style]] # keeps "aic, bic" as one entry
    napoleon_use_param: false
    napoleon_use_rtype: false
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_merge_streams: true
    redirects: { book/12-your-own-data: 13-your-own-data.html } # a released address stays
