" Contracts in comments. C++, which Neovim takes a header for, loads this too.
syntax match hddMarker /\<hdd *:/ contained containedin=cComment,cCommentL nextgroup=hddClause skipwhite
syntax keyword hddClause secret public random shares alias fix allow contained
highlight default link hddMarker PreProc
highlight default link hddClause Keyword
