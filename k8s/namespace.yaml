apiVersion: v1
kind: Namespace
metadata:
  name: varve
  labels:
    pod-security.kubernetes.io/enforce: restricted
