" Contracts in comments. C++, which Neovim takes a header for, loads this too.
syntax match hddMarker /\<hdd *:/ contained containedin=cComment,cCommentL nextgroup=hddClause skipwhite
syntax keyword hddClause secret public shares alias fix allow contained
syntax keyword hddClause random contained nextgroup=hddModifier skipwhite
syntax match hddModifier /each\ze\s\+[[:alpha:]_*(]/ contained
highlight default link hddMarker PreProc
highlight default link hddClause Keyword
highlight default link hddModifier Keyword
