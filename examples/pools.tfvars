pools = {
  dave = {
    machine_type = "n1-standard-4"
    nodes        = 2
    scopes       = ["logging-write", "monitoring", "trace"]
    taints       = [{ key = "first-pool", value = "true", effect = "NO_SCHEDULE" }]
  }
  joanna = {
    machine_type = "f1-micro"
  }
}
