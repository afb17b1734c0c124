// The only program in the pods' image. It exits at once on SIGTERM.
//
//   server                 Only waits, as the sandbox's pause program.
//   server DELAY_SECONDS   Listens on port 8080 after the delay, and responds with the pod's name. The status is 500 if
//                          the node has the file "broken", except to the readiness probe.
#include <netinet/in.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

// The kernel ignores a signal to process 1 unless it has a handler.
static void handle_sigterm(int signal_number) { _exit(0); }

static void serve_connection(int connection, const char *pod_name) {
  char request[4096] = "";
  if (read(connection, request, sizeof request - 1) <= 0) return;
  int is_broken = access("/node/broken", F_OK) == 0 && !strstr(request, "GET /ready ");
  const char *status = is_broken ? "500 Internal Server Error" : "200 OK";
  dprintf(connection, "HTTP/1.0 %s\r\nContent-Length: %zu\r\n\r\n%s", status, strlen(pod_name), pod_name);
}

int main(int argc, char **argv) {
  signal(SIGTERM, handle_sigterm);
  signal(SIGPIPE, SIG_IGN);
  while (argc < 2) pause();
  sleep(atoi(argv[1]));

  int listener = socket(AF_INET, SOCK_STREAM, 0);
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(8080)};
  if (bind(listener, (struct sockaddr *)&address, sizeof address) || listen(listener, SOMAXCONN)) {
    perror("port 8080");
    return 1;
  }
  for (;;) {
    int connection = accept(listener, NULL, NULL);
    serve_connection(connection, getenv("HOSTNAME"));
    close(connection);
  }
}
