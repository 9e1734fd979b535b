#pragma once

#include <chrono>
#include <mutex>
#include <string>

namespace surestep {

// A bar with the time remaining, on stderr. Into a file it writes a line now and then instead.
class Progress {
 public:
  // An empty label shows nothing.
  Progress(std::string label, double total);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  // Any thread may call it.
  void advance(double amount = 1);

 private:
  double elapsed() const;
  void show(double share, const std::string& remark);

  std::string label_;
  double total_, done_ = 0, last_shown_ = 0;
  bool terminal_;
  std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  std::mutex mutex_;
};

void tell_progress(const std::string& line);
void warn(const std::string& message);
// For a warning that the command's report has too.
void warn_as_in_report(const std::string& message);
// From now on, neither those nor any progress are shown.
void be_quiet();

}  // namespace surestep
