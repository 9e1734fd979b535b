#pragma once

#include "scenarios/program/report/page.h"
#include "scenarios/program/verdict/plants.h"

namespace surestep {

// Which of the drawn quantities drive each method's error. It adds nothing if no key varies.
void add_drivers(Page& page, const Robot& robot, const DrawnPlants& plants,
                 const std::vector<MethodSummary>& summaries);

}  // namespace surestep
