// Plain threads that end with the call, so that the library is safe under fork.
#pragma once

#include <cstddef>
#include <functional>

namespace ogive {

// Called now and then on the thread that started the work. It stops the work by throwing.
void set_heartbeat(void (*heartbeat)());

// Calls the heartbeat if this thread has not done so for 50 ms. On a worker thread it throws
// instead, if the work has been stopped. A long task calls it every few milliseconds.
void beat_if_due();

// The cores that this process may run on, capped by OMP_NUM_THREADS.
int available_threads();

// Runs each task in [0, tasks) once. `make_worker` is called once on every thread, and what it
// returns runs that thread's tasks. The first exception stops the rest and is rethrown.
using Worker = std::function<void(std::ptrdiff_t task)>;
void run_tasks(std::ptrdiff_t tasks, int threads, const std::function<Worker()>& make_worker);

}  // namespace ogive
