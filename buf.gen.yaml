version: v2
plugins:
  - local: [node, scripts/protoc-gen-centric.js]
    out: pipelines
    opt: target=ts
    strategy: all
inputs:
  - directory: .
    paths: [pipelines/kids-first]
