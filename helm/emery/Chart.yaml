apiVersion: v2
name: emery
description: Lets AI agents improve their own tools, with proof.
type: application
version: 0.2.0
appVersion: 0.2.0
kubeVersion: ">=1.27.0-0"
