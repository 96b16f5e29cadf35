# Shards, with no shared volume. Needs the Secrets `quadprint` and `bucket`: see docs/guides/cluster.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: quadprint
resources:
  - settings.yaml
  - ../kubernetes/redis
  - api.yaml
  - shards.yaml
  - ingest.yaml
  - recorder.yaml
images:
  - name: quadprint
    newName: registry.example.com/quadprint
    newTag: 0.3.0
