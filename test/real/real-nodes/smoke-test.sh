#!/usr/bin/env bash
# Usage: smoke-test.sh NSENTER_ARGUMENT...
# Calls the Service "web" until each Ready pod has responded, however late kube-proxy adds it. Fails at the first error.
set -euo pipefail

address=$(kubectl --namespace shop get service web --output 'jsonpath={.spec.clusterIP}')
# shellcheck disable=SC2016
send_request='exec 3<>"/dev/tcp/$0/8080" && cat <<<"GET /" >&3 && cat <&3'
responses=
for _ in {1..100}; do
  for _ in {1..20}; do
    response=$(nsenter "$@" bash -c "$send_request" "$address")
    [[ $response == "HTTP/1.0 200 "* ]] || { echo "$response" && exit 1; }
    responses+=$response
  done
  pods=$(kubectl --namespace shop get pods --no-headers)
  while read -r name ready status _; do
    [[ "$ready $status" != "1/1 Running" || $responses == *"$name"* ]] || continue 2
  done <<<"$pods"
  exit 0
done
echo "A Ready pod received none of 2,000 requests."
exit 1
