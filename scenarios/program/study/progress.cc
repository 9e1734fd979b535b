#include "scenarios/program/study/progress.h"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdio>

namespace surestep {
namespace {

bool is_quiet = false;  // set before any thread starts

std::string clock_text(double seconds) {
  const long whole = std::lround(seconds);
  return fmt::format("{}:{:02}", whole / 60, whole % 60);
}

}  // namespace

Progress::Progress(std::string label, double total)
    : label_(is_quiet ? "" : std::move(label)),
      total_(total),
      terminal_(isatty(STDERR_FILENO) != 0) {}

Progress::~Progress() {
  if (label_.empty() || done_ == 0) return;
  show(std::min(1.0, done_ / total_), "took " + clock_text(elapsed()));
  if (terminal_) std::fputs("\n", stderr);
}

double Progress::elapsed() const {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
}

void Progress::advance(double amount) {
  if (label_.empty()) return;
  const std::lock_guard lock(mutex_);
  done_ += amount;
  const double now = elapsed();
  if (now - last_shown_ < (terminal_ ? 0.1 : std::max(5.0, last_shown_ / 10))) return;
  last_shown_ = now;
  const double share = std::min(1.0, done_ / total_);
  show(share, clock_text(now * (1 - share) / share) + " left");
}

void Progress::show(double share, const std::string& remark) {
  constexpr int kWidth = 30;
  const std::string bar(std::lround(share * kWidth), '#');
  const std::string line =
      fmt::format("{:<10} [{:.<{}}] {:3.0f}%  {}", label_, bar, kWidth, 100 * share, remark);
  std::fputs((terminal_ ? "\r" + line + "\033[K" : line + "\n").c_str(), stderr);
}

void be_quiet() { is_quiet = true; }

void tell_progress(const std::string& line) {
  if (!is_quiet) std::fputs((line + "\n").c_str(), stderr);
}

void warn_as_in_report(const std::string& message) {
  if (!is_quiet) warn(message);
}

void warn(const std::string& message) {
  std::fputs(("warning: " + message + "\n").c_str(), stderr);
}

}  // namespace surestep
