int declared(int k);
// hdd: public k //~ contract
