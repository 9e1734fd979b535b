#pragma once

#include "scenarios/program/report/figure.h"
#include "scenarios/program/verdict/promise_verdict.h"
#include "scenarios/program/verdict/summary.h"

namespace surestep {

// For the first method that promises; empty without one.
Figure promise_figure(const PointResults& point);
Figure envelope_figure(const PointResults& point);
Figure effort_figure(const PointResults& point);
// Empty with set points, where the audit sees no model error but only the promise.
Figure bound_figure(const PointResults& point);
// Empty for a single joint.
Figure joint_figure(const PointResults& point);
Figure excitation_figure(const PointResults& point);

}  // namespace surestep
