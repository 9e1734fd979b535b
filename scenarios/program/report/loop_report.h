#pragma once

#include "core/control/design.h"
#include "scenarios/program/report/page.h"

namespace surestep {

// What a residual fit knows of its loop, in a sentence.
std::string loop_sentence(const Fit& fit);

// That, a Bode plot and a table. With a design, the table has its gains and margins too.
void add_loop(Page& page, const Fit& fit, const ServoDesign* design);

}  // namespace surestep
