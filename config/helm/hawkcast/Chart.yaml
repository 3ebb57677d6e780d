apiVersion: v2
name: hawkcast
description: hawkcast's API, workers and learner, for a Kafka and a Redis that you provide
type: application
version: 0.2.0
appVersion: 0.2.0
