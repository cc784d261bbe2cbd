# What varve.yaml is rendered with. make-secrets.sh makes these Secrets, so that none is in Git.
auth:
  existingSecret: varve-tokens
tls:
  public:
    existingSecret: varve-public-tls
  cluster:
    existingSecret: varve-cluster-tls
