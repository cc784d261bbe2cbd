apiVersion: v2
name: varve
description: A replicated time-series store for device fleets
type: application
version: 0.2.0
appVersion: "0.2.0"
kubeVersion: ">=1.27.0-0"
annotations:
  licenses: Apache-2.0
