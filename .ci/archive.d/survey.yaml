title: <script>window.injected = 1</script> & other text
description: A table of 10,000 rows, from a file with an awkward name.
stages:
  rows: { kind: load, file: größe 10%.csv }
