#pragma once

#include <mutex>

#include "scenarios/program/study/outside.h"

// The Python package starts the program with one end of a socket pair, and runs its user's
// controllers at the other. surestep/_channel.py describes the messages.
namespace surestep {

// `plugins` are those that Python has loaded, in its order.
void connect_python(int descriptor, const Names& plugins);
bool has_python();

// The other end has closed, as it does when its user interrupts it or is done with a Plant.
struct PythonHasLeft : std::runtime_error {
  PythonHasLeft() : std::runtime_error("the Python process that ran the controller has ended") {}
};

// One trial's controller. There is one at a time, so other threads wait for theirs.
class PythonController : public OutsideController {
 public:
  // With `shown`, Python has a copy of that plant, and each sees what the other does to its state.
  PythonController(const Scenario& scenario, const Robot& robot, size_t trial,
                   const MujocoEngine* shown = nullptr);

  const OutsideAnswer& step(const Sensed& sensed) override;
  // For a Plant: the trial's row of trials.csv, under its header.
  static void report(const std::string& table);

 private:
  std::unique_lock<std::mutex> turn_;
  const MujocoEngine* shown_;
  Vector numbers_;
  OutsideAnswer answer_;
};

}  // namespace surestep
