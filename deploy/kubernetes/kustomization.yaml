# Needs the Secret `quadprint` (see docs/reference/deployment.md), a ReadWriteMany storage class, and KEDA.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: quadprint
resources:
  - shared.yaml
  - redis
  - api.yaml
  - identify.yaml
  - ingest.yaml
  - recorder.yaml
  - scaling.yaml
images:
  - name: quadprint
    newName: registry.example.com/quadprint
    newTag: 0.3.0
