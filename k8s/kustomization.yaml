# The namespace and the names are also in the pods' arguments and certificates, so `namespace` and
# `namePrefix` cannot change them. Render the chart for others.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - namespace.yaml
  - varve.yaml
images:
  - name: varve
    # Where you pushed the image.
    newName: varve
