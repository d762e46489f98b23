/* Keeps METIS away from the host's signal handlers.
 *
 * Each of its calls would install handlers for SIGTERM and SIGABRT, and it reports a failure by
 * raising one of them. These definitions are hidden, so they stand in for the C library's only in
 * the binary that METIS is linked into. On a thread that is within METIS they keep its handlers to
 * themselves. Anywhere else they do what the C library would. */
#define _GNU_SOURCE
#include <pthread.h>
#include <signal.h>
#include <stddef.h>

#define HIDDEN __attribute__((visibility("hidden")))

typedef void (*handler)(int);

static __thread int is_within;
static __thread handler handlers[NSIG];

HIDDEN void unke_within_metis(int is_now) { is_within = is_now; }

static handler install(int number, handler new_handler, int flags) {
  struct sigaction action = {.sa_handler = new_handler, .sa_flags = flags}, old;
  if (is_within && number > 0 && number < NSIG) {
    old.sa_handler = handlers[number];
    handlers[number] = new_handler;
    return old.sa_handler;
  }
  sigemptyset(&action.sa_mask);
  return sigaction(number, &action, &old) == 0 ? old.sa_handler : SIG_ERR;
}

HIDDEN handler signal(int number, handler new_handler) {
  return install(number, new_handler, SA_RESTART);
}

/* What glibc's headers call `signal` in a program that asks for a strict standard, as METIS does.
 */
HIDDEN handler __sysv_signal(int number, handler new_handler) {
  return install(number, new_handler, SA_RESETHAND | SA_NODEFER);
}

HIDDEN int raise(int number) {
  if (is_within && number > 0 && number < NSIG && handlers[number] != NULL) {
    handlers[number](number);
    return 0;
  }
  return pthread_kill(pthread_self(), number) == 0 ? 0 : -1;
}
