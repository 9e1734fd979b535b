#include "core/learning/fit/fit_threads.h"

#include <pthread.h>
#include <unistd.h>

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "core/gp/blas.h"

namespace surestep {
namespace {

// A thread that takes a job starts its own successor, and ends with that job.
class FitQueue {
 public:
  bool prepare() {
    const std::lock_guard lock(mutex_);
    return has_spare_ = has_spare_ || start_thread();
  }

  void push(std::function<void()> job) {
    ++unfinished;
    const std::lock_guard lock(mutex_);
    jobs_.push_back(std::move(job));
    has_job_.notify_one();
  }

  const int process = getpid();
  std::atomic<int> unfinished = 0;

 private:
  bool start_thread() {
    pthread_attr_t attributes;
    const sched_param ordinary{};
    pthread_attr_init(&attributes);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_attr_setinheritsched(&attributes, PTHREAD_EXPLICIT_SCHED);
    pthread_attr_setschedpolicy(&attributes, SCHED_OTHER);
    pthread_attr_setschedparam(&attributes, &ordinary);
    const auto serve = [](void* queue) -> void* {
      while (!static_cast<FitQueue*>(queue)->serve()) continue;
      return nullptr;
    };
    pthread_t thread{};
    const bool has_started = pthread_create(&thread, &attributes, serve, this) == 0;
    pthread_attr_destroy(&attributes);
    return has_started;
  }

  // Returns whether it has a successor.
  bool serve() {
    std::unique_lock lock(mutex_);
    has_job_.wait(lock, [&] { return !jobs_.empty(); });
    std::function<void()> job = std::move(jobs_.front());
    jobs_.pop_front();
    lock.unlock();
    const bool has_successor = start_thread();
    job();
    job = nullptr;
    --unfinished;
    return has_successor;
  }

  std::mutex mutex_;
  std::condition_variable has_job_;
  std::deque<std::function<void()>> jobs_;
  bool has_spare_ = false;
};

// A queue is never freed, since its spare thread waits in it for good. A fork leaves the threads
// behind, and so the child makes another.
class ProcessQueue {
 public:
  // A host may exit in the middle of a fit. The libraries that the fit uses must outlive it.
  ProcessQueue() { blas(); }
  ProcessQueue(const ProcessQueue&) = delete;
  ProcessQueue& operator=(const ProcessQueue&) = delete;
  ~ProcessQueue() {
    const FitQueue* own = queue_;
    while (own->process == getpid() && own->unfinished > 0)
      std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }

  FitQueue& get() {
    FitQueue* known = queue_;
    if (known->process == getpid()) return *known;
    auto made = std::make_unique<FitQueue>();
    return queue_.compare_exchange_strong(known, made.get()) ? *made.release() : *known;
  }

 private:
  std::atomic<FitQueue*> queue_ = new FitQueue;
};

FitQueue& fit_queue() {
  static ProcessQueue queue;
  return queue.get();
}

}  // namespace

void prepare_fit_thread() { fit_queue().prepare(); }

bool run_on_fit_thread(std::function<void()> job) {
  FitQueue& queue = fit_queue();
  if (!queue.prepare()) return false;
  queue.push(std::move(job));
  return true;
}

}  // namespace surestep
