#pragma once

#include "core/control/design.h"
#include "core/control/law/servo_response.h"

namespace surestep {

// Where a position servo should aim: at the reference, plus the distance that makes its force,
// less the outer feedback.
class SetPointLaw {
 public:
  struct Memory {
    double integral;       // the servo's own, if the joint has moved as it should
    double changed, step;  // as in the last answer; what the motion added to that
    double belief_mark;
    std::array<double, 2> leads, powers;  // per speed and per acceleration; their mean squares
  };
  struct Moment {
    const Link& link;
    Motion midway;  // of the time in which the set point acts
    double error, lag, reach;
    double belief_mark;  // differs whenever something has been learned
    bool is_fresh, was_clipped, is_fitted, is_promised;
  };

  explicit SetPointLaw(const ServoDesign& design);

  // Takes the servo's integral and its dead band into the answer.
  void pass_through_servo(Memory& memory, const Moment& now, JointAnswer& answer) const;
  // `integral` is the outer one of the methods that do not learn, and `rival` has `tuned`'s values.
  double aim(Memory& memory, double& integral, size_t joint, const Moment& now,
             const JointAnswer& answer, double feedback, ConstSpan rival) const;

 private:
  double safe_rate(const Moment& now, const JointAnswer& answer) const;
  double adapted_lead(Memory& memory, const Moment& now) const;

  Method method_;
  double period_, integral_rate_;
};

}  // namespace surestep
