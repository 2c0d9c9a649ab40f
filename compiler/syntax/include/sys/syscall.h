#pragma once
#define SYS_getrandom 318
#define __NR_getrandom 318
