#pragma once

#include "scenarios/program/engine/robot.h"

// Settings that change one thing about a study. Each names only keys that the study uses, and is
// empty where there is none.
namespace surestep {

// The longest time from a command to its force, lag included.
double loop_delay(const LoopDesign& design);

Settings shorter_period(const Robot& robot, double period);
// Gains that suit the period and the delay: the defaults, or else those of a shorter period.
Settings matched_loop(const Robot& robot);
Settings longer_approach(const Robot& robot);
Settings later_judgement(const Robot& robot);
Settings closer_starts(const Scenario& scenario, const Robot& robot);
Settings smaller_sine(const Robot& robot);
Settings slower_sine(const Robot& robot);
Settings wider_bound(const Robot& robot);

}  // namespace surestep
