terraform {
  required_providers {
    google = { source = "hashicorp/google" }
  }
}

variable "name" {
  type = string
}

resource "google_service_account" "this" {
  account_id = var.name
}

output "email" {
  value = google_service_account.this.email
}
