// Chooses among the compiled instruction sets.
#pragma once

#include <string>
#include <vector>

#include "kernels/table.hpp"

namespace ogive {

// Those that this processor can run, the narrowest first.
std::vector<std::string> instruction_sets();

// The widest, until use_instruction_set names another.
const Kernels& kernels();
void use_instruction_set(const std::string& name);

const LinkKernel& find_link(const std::string& name);
const FamilyKernel& find_family(const std::string& name);

}  // namespace ogive
