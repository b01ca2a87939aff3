#include "passes/parallel.hpp"

#ifdef __linux__
#include <sched.h>
#endif

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace ogive {
namespace {

constexpr std::chrono::milliseconds kBeat{50};

std::atomic<void (*)()> installed_heartbeat{nullptr};
// On a worker thread, whether its tasks have been stopped by an exception on another.
thread_local const std::atomic<bool>* worker_stopped = nullptr;
struct Stopped {};

long usable_cores() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return std::thread::hardware_concurrency();
}

}  // namespace

int available_threads() {
  long cores = usable_cores();
  // The variable may list a count for each level of nesting. Anything else in it is ignored.
  if (const char* const text = std::getenv("OMP_NUM_THREADS")) {
    char* end;
    const long cap = std::strtol(text, &end, 10);
    if (end != text && cap >= 0 && (*end == '\0' || *end == ',' || *end == ' '))
      cores = std::min(cores, cap);
  }
  return static_cast<int>(std::max(cores, 1L));
}

void set_heartbeat(void (*heartbeat)()) { installed_heartbeat = heartbeat; }

void beat_if_due() {
  using Clock = std::chrono::steady_clock;
  thread_local Clock::time_point last = Clock::now();
  if (worker_stopped && *worker_stopped) throw Stopped{};
  const auto heartbeat = installed_heartbeat.load(std::memory_order_relaxed);
  if (worker_stopped || heartbeat == nullptr) return;
  const Clock::time_point now = Clock::now();
  if (now - last < kBeat) return;
  last = now;
  heartbeat();
}

void run_tasks(std::ptrdiff_t tasks, int threads, const std::function<Worker()>& make_worker) {
  std::atomic<std::ptrdiff_t> next{0};
  std::atomic<bool> stopped{false};
  std::exception_ptr failure;  // written only by the thread that sets `stopped`
  const auto guarded = [&](const auto& step) {
    try {
      step();
    } catch (...) {
      next = tasks;
      if (!stopped.exchange(true)) failure = std::current_exception();
    }
  };
  const auto work = [&] {
    const Worker worker = make_worker();
    for (std::ptrdiff_t task; (task = next++) < tasks;) {
      beat_if_due();
      worker(task);
    }
  };
  const std::ptrdiff_t extra = std::min<std::ptrdiff_t>(threads, tasks) - 1;
  if (extra <= 0) return work();
  std::mutex lock;
  std::condition_variable changed;
  std::size_t finished = 0;
  std::vector<std::thread> pool;
  pool.reserve(extra);
  try {
    for (std::ptrdiff_t k = 0; k < extra; ++k) {
      pool.emplace_back([&] {
        worker_stopped = &stopped;
        guarded(work);
        const std::lock_guard guard(lock);
        ++finished;
        changed.notify_one();
      });
    }
  } catch (const std::system_error&) {
    // The system allows no more threads. Those that did start give the same result.
  }
  guarded(work);
  // Only this thread can hear an interrupt, so it goes on listening while the others finish.
  const auto all_finished = [&] {
    std::unique_lock guard(lock);
    return changed.wait_for(guard, kBeat, [&] { return finished == pool.size(); });
  };
  while (!stopped && !all_finished()) guarded(beat_if_due);
  for (std::thread& thread : pool) thread.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace ogive
