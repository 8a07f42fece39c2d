site_name: brothsense
# A broken link or anchor, or a page that the contents leave out, fails the build.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
use_directory_urls: false
hooks: [docs/navigation.py]
exclude_docs: |
  navigation.py
  __pycache__/
theme:
  name: mkdocs
  highlightjs: false  # it would be fetched from the internet
  navigation_depth: 3
extra_css: [site.css]
plugins: [search]
markdown_extensions:
  - toc:
      permalink: true
