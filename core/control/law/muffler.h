#pragma once

#include "core/control/common/part_state.h"

namespace surestep {

// Before the loop is measured, keeps the feedback from ringing on gears that twist.
//
// Feedback that is sized for a heavy link is far too much for the rotor alone, which is all that
// the encoder sees of a quick motion. So while the links' share of the force hums, its rates are
// lowered and it is smoothed. The rotors' share is safe on any gear, and keeps the arm stiff
// meanwhile.
class Muffler {
 public:
  struct Whole {
    double depth;     // the links keep e^−depth of their rates
    double loudness;  // the mean square of the hum, in force limits
  };
  struct Memory {
    std::array<double, 2> smoothed;  // the links' feedback, after each of two low passes
    std::array<double, 2> slow;      // what two high passes have taken from its force
  };

  explicit Muffler(const Plant& plant);

  double link_share(const Whole& whole, size_t joint) const {
    return takes_part_[joint] ? std::exp(-whole.depth) : 1;
  }
  // The inertia that has feedback of its own. It comes in as the links' goes out.
  double rotor(const Whole& whole, size_t joint) const;
  // Of the links' feedback, which is an acceleration at this rate.
  double smooth(const Whole& whole, Memory& memory, size_t joint, double feedback,
                double rate) const;
  // To the force that this makes on one joint. Returns the square of its hum.
  double listen(Memory& memory, size_t joint, double force) const;
  // Once in each update, with the largest of those.
  void adapt(Whole& whole, double loudest) const;

 private:
  double period_;
  Vector scales_, rotors_;
  std::vector<bool> takes_part_;
};

}  // namespace surestep
