#pragma once
/* hdd computes no floating point; these let the code around an entry be read. */
double sqrt(double);
float sqrtf(float);
double exp(double);
float expf(float);
double log(double);
float logf(float);
double log2(double);
float log2f(float);
double log10(double);
float log10f(float);
double sin(double);
float sinf(float);
double cos(double);
float cosf(float);
double tan(double);
float tanf(float);
double fabs(double);
float fabsf(float);
double floor(double);
float floorf(float);
double ceil(double);
float ceilf(float);
double round(double);
float roundf(float);
double pow(double, double);
double fmod(double, double);
double ldexp(double, int);
float ldexpf(float, int);
#define M_PI 3.14159265358979323846
