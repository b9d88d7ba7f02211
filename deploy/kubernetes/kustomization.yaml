# It needs a Secret named `isogenus`; see docs/operations.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - api.yaml
  - worker.yaml
images:
  - name: isogenus
    newName: registry.example/isogenus
    newTag: 0.1.0
configMapGenerator:
  - name: isogenus
    literals:
      - ISOGENUS_STORAGE_URL=s3://isogenus
      - ISOGENUS_RETENTION=7d
      - ISOGENUS_QUEUE_LIMIT=20000
      - ISOGENUS_KEY_QUEUE_LIMIT=5000
      - ISOGENUS_KEY_STORAGE_LIMIT=500GiB
      - ISOGENUS_UPLOAD_LIMIT=16GiB
      # Longer than a load balancer keeps an idle connection.
      - ISOGENUS_CLIENT_TIMEOUT=90s
      - AWS_REGION=us-east-1
